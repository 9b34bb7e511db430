"""Problems whose simulation gives more than one number: a curve to fit, parts of a formula, a coarse version.

All are written from textbook physics. Measured curves are made from hidden parameters, plus noise.
`auto` was tuned on the modules whose names begin with `training`; docs/comparison.md says what the others showed.
"""
