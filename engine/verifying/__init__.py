"""Put a result file to the checker again: its tube, and the recorded steps of its set."""
