# A damaged downlink, sent from one worker to another over ZeroMQ and cleaned as it arrives.
version: 1
nodes:
  scene:   {type: scene, rows: 400, width: 512, seed: 7, pace: 150, worker: satellite}
  hiss:    {type: gaussian_noise, input: scene, sigma: 1.5, worker: satellite}
  specks:  {type: random_valued_noise, input: hiss, p: 0.01, worker: satellite}
  runs:    {type: line_noise, input: specks, shape: runs, p: 0.025, length: [40, 220], worker: satellite}
  bursts:  {type: line_noise, input: runs, shape: bursts, p: 0.012, height: [1, 3], seed: 1, worker: satellite}
  before:  {type: error_score, input: {test: bursts, reference: scene}, worker: ground}
  clean:   {type: denoise, input: before, worker: ground}
  after:   {type: error_score, input: {test: clean, reference: scene}, worker: ground}
  panels:  {type: side_by_side, input: {after: clean, before: before}, worker: ground}
  picture: {type: write, input: panels, path: demo.png, worker: ground}
