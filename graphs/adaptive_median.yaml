# Kowalski, Pęksiński and Mikołajczak: Gaussian noise, and a median that spares the busy parts.
version: 1
nodes:
  scene:  {type: scene, rows: 256, width: 256, dtype: float64}
  noisy:  {type: gaussian_noise, input: scene, sigma: 8}
  before: {type: error_score, input: {test: noisy, reference: scene}}
  level:  {type: reduction_noise_estimator, input: before, form: residual}
  filter: {type: adaptive_median, input: level, noise: auto}
  after:  {type: error_score, input: {test: filter, reference: scene}}
  report: {type: event_log, input: after, path: "-"}
