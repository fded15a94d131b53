"""MIMO detection on y = H x + noise, one resource element (RE) at a time. Knows nothing of LTE framing."""
