# A graph file of version 1, with every key. It must go on working unchanged.
version: 1
nodes:
  clean: {type: signal, rows: 300, shape: sine, worker: one}
  noisy: {type: impulse_noise, input: clean, p: 0.02, worker: one}
  inner: {type: subgraph, input: noisy, path: subgraph-v1.yaml, worker: one}
  score:
    type: error_score
    input: {test: inner, reference: clean}
    worker: one
    queue: {size: 4, policy: block, merge: false}
  later:
    type: hampel
    input: noisy
    worker: one
    changes:
      100: {threshold: 5}
workers:
  one: {address: "tcp://127.0.0.1:7001", listen: "tcp://*:7001", host: station, resources: {antenna: 1}}
