description: Lorenz's 1996 ring of 40 variables, chaotic and free of noise. All are read every 0.05.
time: {start: 0}
parameters:
  forcing: 8
states:
  x:
    size: 40
    drift: (x[i+1] - x[i-2]) * x[i-1] - x[i] + forcing
    initial: {mean: 1 if i == 0 else 0, std: sqrt(0.001)}
sensors:
  y: {size: 40, value: "x[i]", std: 1}
integrator: {step: 0.05}
