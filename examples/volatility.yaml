description: A share's daily returns, whose size follows a hidden volatility.
time: {unit: day, column: day, start: 0}
parameters:
  level: {mean: 0, std: 1}                    # the logarithm of the usual variance
  persistence: {low: 0.5, high: 0.99}
  unrest: {median: 0.3, log_std: 0.5}         # how much the volatility itself varies
states:
  excess:
    next: persistence * excess
    noise: unrest
    initial: {mean: 0, std: unrest / sqrt(1 - persistence^2)}
outputs:
  volatility: exp((level + excess) / 2)       # per cent a day
sensors:
  change: {value: 0, std: volatility}
