"""The search among steady plans: few pieces, each at one rate, moved by sequential LP. See docs/model.md."""
