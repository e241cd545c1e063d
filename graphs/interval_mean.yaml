# Voskoboinikov: steps under Gaussian noise, and an interval filter that chooses its own parameters.
version: 1
nodes:
  signal: {type: signal, rows: 2048, shape: steps, period: 60, level: 2}
  noisy:  {type: gaussian_noise, input: signal, sigma: 0.1}
  before: {type: error_score, input: {test: noisy, reference: signal}}
  level:  {type: dft_noise_estimator, input: before, segment: 1024}
  filter: {type: interval_mean, input: level, window: auto, beta: auto}
  after:  {type: error_score, input: {test: filter, reference: signal}}
  report: {type: event_log, input: after, path: "-"}
