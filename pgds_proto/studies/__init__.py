"""Many runs, and the yardsticks to judge them by."""
