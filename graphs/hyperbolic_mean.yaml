# Tolstunov and Shlyndova: bright impulses on 40% of the pixels, more than a median can remove.
version: 1
nodes:
  scene:  {type: scene, rows: 256, width: 256, dtype: float64}
  noisy:  {type: impulse_noise, input: scene, amplitude: 100, p: 0.4}
  before: {type: error_score, input: {test: noisy, reference: scene}}
  filter: {type: hyperbolic_mean, input: before, window: 3, alpha: 16}
  after:  {type: error_score, input: {test: filter, reference: scene}}
  report: {type: event_log, input: after, path: "-"}
