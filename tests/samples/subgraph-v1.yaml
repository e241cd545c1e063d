version: 1
inputs: [raw]
output: smooth
nodes:
  smooth: {type: median, input: raw, window: 5}
