"""The case studies of Nouri, Soroudi and Keane, rerun. scripts/paper-studies runs them."""
