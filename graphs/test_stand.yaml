# Two accelerometers, from raw readings to an alarm on the RMS of each second.
version: 1
nodes:
  feed:   {type: rig}
  accel:  {type: select, input: feed, channels: {ax: "X (g)", ay: "Y (g)"}}
  si:     {type: calibrate, input: accel, polynomials: {ax: [0.02, 9.81], ay: [0, 9.79]}, units: {ax: m/s², ay: m/s²}}
  clean:  {type: denoise, input: si}
  steady: {type: regrid, input: clean, rate: 1000}
  quiet:  {type: notch, input: steady, frequency: 50, harmonics: 3}
  smooth: {type: low_pass, input: quiet, cutoff: 30}
  less:   {type: decimate, input: smooth, factor: 10}
  size:   {type: formula, input: less, channels: {g: "sqrt(ax**2 + ay**2)"}, units: {g: m/s²}}
  slow:   {type: aggregate, input: size, every: 1s, take: [rms, max]}
  alarm:  {type: limit, input: slow, channels: {g_rms: {high: 9}}, hysteresis: 1, hold: 1s}
  store:  {type: write, input: alarm, path: test_stand.csv}
  log:    {type: event_log, input: alarm, path: "-", types: [alarm, clear]}
