# A receiver under impulse noise, and its waterfall as received and as cleaned. −82 dB is black, and −19 dB white.
version: 1
nodes:
  feed:     {type: radio}
  find:     {type: iq_detector, input: feed}
  clean:    {type: iq_repair, input: find}
  lines:    {type: spectrum, input: clean, size: 512, taper: blackmanharris}
  grey:     {type: convert, input: lines, dtype: uint8, gain: 4, offset: 330}
  picture:  {type: write, input: grey, path: radio_waterfall.png}
  raw:      {type: spectrum, input: feed, size: 512, taper: blackmanharris}
  raw_grey: {type: convert, input: raw, dtype: uint8, gain: 4, offset: 330}
  received: {type: write, input: raw_grey, path: radio_received.png}
