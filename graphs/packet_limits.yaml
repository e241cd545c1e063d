# Two kinds of packet from one feed: cleaned, calibrated, merged by time and held to limits.
# For a real feed: {type: read, path: "tcp://HOST:PORT", fields: mission.xml, outputs: {power: 100, thermal: 101}}
version: 1
nodes:
  feed:    {type: housekeeping}
  power:   {type: denoise, input: feed.power}
  both:    {type: merge, input: {main: power, other: feed.thermal}, tolerance: 30s}
  units:
    type: calibrate
    input: both
    polynomials: {BUS_VOLTAGE: [0, 0.01], LOAD_CURRENT: [0, 0.002]}
    tables: {BATTERY_TEMP: [[0, -40], [1000, -5], [2000, 15], [4095, 70]]}
    units: {BUS_VOLTAGE: V, LOAD_CURRENT: A, BATTERY_TEMP: °C}
  limits:
    type: limit
    input: units
    hold: 20s
    channels:
      BUS_VOLTAGE:  {low: 26, high: 34, hysteresis: 0.5}
      LOAD_CURRENT: {high: 3}
      BATTERY_TEMP: {low: 0, high: 35, hysteresis: 2}
  store:   {type: write, input: limits, path: packet_limits.csv}
  log:     {type: event_log, input: limits, path: "-", types: [alarm, clear]}
