description: Lorenz's ring of 40 states without noise, as in Sakov and Oke (2008).
time: {start: 0}
states:
  x:
    size: 40
    drift: (x[i+1] - x[i-2]) * x[i-1] - x[i] + 8
    initial: {mean: 1 if i == 0 else 0, std: sqrt(0.001)}
sensors:
  y: {size: 40, value: "x[i]", std: 1}
integrator: {step: 0.05}
