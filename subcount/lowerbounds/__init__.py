"""The hard instances of the papers, and audits of what an algorithm costs on them."""
