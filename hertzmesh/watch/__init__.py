"""Provide `hertzmesh logs` and `hertzmesh watch`. They only read, so no node waits for them."""
