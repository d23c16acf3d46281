nodes: {relay: {recording: relay.csv}}
