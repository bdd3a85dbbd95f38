"""The studies that the docs quote. Each writes its tables and plots to a folder."""
