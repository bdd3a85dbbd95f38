"""Path loss, fading, SINR and airtime."""
