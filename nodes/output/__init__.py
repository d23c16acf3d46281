"""Put out a node's logs, its running metrics and its relay's trips."""
