"""Claims and vetoes in every slot."""
