# Krasovsky and Uss: point and line impulses over Gaussian noise, found and then rebuilt from nearby blocks.
version: 1
nodes:
  scene:  {type: scene, rows: 128, width: 256, dtype: float64}
  hiss:   {type: gaussian_noise, input: scene, sigma: 5}
  specks: {type: random_valued_noise, input: hiss, p: 0.01}
  noisy:  {type: line_noise, input: specks, every: 10}
  points: {type: sd_rom, input: noisy}
  lines:  {type: line_detector, input: points}
  filter: {type: fractal_restore, input: lines}
  after:  {type: error_score, input: {test: filter, reference: scene}}
  report: {type: event_log, input: after, path: "-"}
