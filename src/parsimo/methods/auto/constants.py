"""The tuned constants of the search. docs/auto.md says how they were chosen.

Lengths are shares of a variable's range. Radii are per variable: a region's is this times the root of their number.
"""

# Scales
LOG_RATIO = 10  # a positive variable whose bounds differ by this factor is searched in its logarithm
WIDE_BOX = 0.01  # a start this near to zero shows the box to be needlessly wide
START_STEP = 0.7  # a first step then changes the start by about the exponential of this

# The design
DESIGN_SHARE = 0.25  # of the budget, at most
DESIGN_STEP = 0.2  # a typical far move of one variable; DYCORS's first

# The radius
FIRST_RADIUS = 0.12  # of every attempt
MAX_RADIUS = 0.5
NARROW = 0.02  # a region this small lies within one basin
GROW = 1.4  # after a long step that succeeds, or on a plateau
SHRINK = 0.38  # after one failed step per variable
LONG = 0.8  # a step of more radii than this was held back by the region
SHORT = 0.3  # one of fewer had no need of so large a region; within half this of a known point, it is crowded

# A step
OPTIMISM = 1.0  # standard deviations taken off the goal's mean
SIDESTEP = (
    0.4  # in radii: how far a crowded step is moved aside; also the share of the steps this near that are
)
AFTER_MISS = 1.6  # multiplies the margin kept from limits, when a step has broken one
AFTER_HIT = 0.8  # and when it has not
AFTER_FAILURE = -0.25  # moves the level up to which steps approach failures
AFTER_SUCCESS = 0.04  # with the above, about one step in seven fails at an edge
RETREAT = 0.7  # of the distance from a run that worked, at each further failure

# The models
POINTS_PER_VARIABLE = 13
MAX_POINTS = 240
HORIZON = 50  # radii, beyond which results only make up a quorum
PACE = 1.5  # of the metric's learning in a descent
SLOW_PACE = 0.6  # and elsewhere, where ripples or far moves would mislead it
ACCURATE = 0.98  # a model's quality at which its short steps are believed
TRUSTED = 0.88  # at which it needs no survey
CLEAR = 0.65  # at which a trend still shows above noise

# Polls and shifts
POLL_SHARE = 0.3  # of the proposals, at most; the same for shifts and for scouts
POLL_WEIGHT = 10  # a poll's promise counts so many times a step's gain, as a new basin has more to give
SPACING = 0.08  # of the results that the polls' model holds, and the least length of a poll

# The probe and the survey
RIPPLE = 0.02  # of the spread along the probe's line: more is rough, if it matters in the box too
BULGE = 0.1  # of that spread: a line is convex unless a value lies this far above its neighbours' mean
BOX_RIPPLE = 0.004  # of the height of a typical result above the best: less does not matter
PULL = 0.3  # the centre moves this share of the way to the model's best point within half a radius
TARGET_SHARE = 0.15  # of a survey's proposals, that try that point itself
HALVINGS = 9  # of a survey's radius, over the budget

# Leaving a basin
SETTLED = 1e-3  # a best design that has moved less than this in a window of results is still
HOPELESS = (
    0.1  # a window's gain is nothing below this share of the gain before, or of the lag behind the best
)
PATIENCE = 5  # windows without a better result
FINAL_SHARE = 0.15  # of the budget, kept to polish the best design
