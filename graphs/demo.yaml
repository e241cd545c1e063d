# A damaged downlink, sent from one worker to another over ZeroMQ and cleaned as it arrives.
version: 1
nodes:
  scene:   {type: scene, rows: 400, width: 512, seed: 7, pace: 150, worker: satellite}
  hiss:    {type: gaussian_noise, input: scene, sigma: 1.5, worker: satellite}
  slips:   {type: fault_noise, input: hiss, fault: lost_sync, p: 0.006, seed: 1, worker: satellite}
  fades:   {type: fade_noise, input: slips, link: fm, p: 0.008, height: [12, 30], seed: 5, worker: satellite}
  bits:    {type: bit_error_noise, input: fades, p: 0.0005, worker: satellite}
  bursts:  {type: fault_noise, input: bits, fault: dashes, p: 0.015, height: [1, 8], seed: 3, worker: satellite}
  before:  {type: error_score, input: {test: bursts, reference: scene}, worker: ground}
  clean:   {type: denoise, input: before, worker: ground}
  after:   {type: error_score, input: {test: clean, reference: scene}, worker: ground}
  panels:  {type: side_by_side, input: {after: clean, before: before}, worker: ground}
  picture: {type: write, input: panels, path: demo.png, worker: ground}
