# Tolstunov: bright impulses on 40% of the pixels, removed by a geometric mean with Gaussian weights.
version: 1
nodes:
  scene:  {type: scene, rows: 256, width: 256, dtype: float64}
  noisy:  {type: impulse_noise, input: scene, amplitude: 100, p: 0.4}
  before: {type: error_score, input: {test: noisy, reference: scene}}
  filter: {type: gaussian_geometric_mean, input: before, window: 3, alpha: 9, scale: 255}
  after:  {type: error_score, input: {test: filter, reference: scene}}
  report: {type: event_log, input: after, path: "-"}
