"""Ways of getting at the air. Each turns a scheduler's wishes into bursts on actual blocks."""
