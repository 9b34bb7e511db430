"""The tuned constants of the search. docs/auto.md says how they were chosen.

Lengths are shares of a variable's range. Radii are per variable: a region's is this times the root of their number.
"""

# The design
DESIGN_SHARE = 0.25  # of the budget, at most
DESIGN_STEP = 0.2  # a typical far move of one variable; DYCORS's first
START_STEP = 0.7  # where the start is small, a first step changes it by about the exponential of this

# The radius
FIRST_RADIUS = 0.12  # of every local run
MAX_RADIUS = 0.5
BASIN_RADIUS = 0.02  # a region this small lies within one basin
GROW = 1.4  # after a long step that succeeds, or on a plateau
SHRINK = 0.38  # after one failed step per variable
LONG = 0.8  # a step of more radii than this was held back by the region
SHORT = 0.3  # one of fewer had no need of so large a region

# A step
KAPPA = 1.0  # standard deviations that the lower confidence bound lies below the goal's mean
CROWDED = 0.15  # in radii from a known point: a geometry step takes the place of one this near
NEARBY, NEARBY_SHARE = 0.4, 0.4  # and of this share of those within so many radii
GEOMETRY_STEP = 0.4  # in radii: how far it lies from the step that it replaces
AFTER_MISS = 1.6  # multiplies the constraint margin, when a step has broken a limit
AFTER_HIT = 0.8  # and when it has not
AFTER_FAILURE = -0.25  # is added to the failure classifier's threshold
AFTER_SUCCESS = 0.04  # with the above, about one step in seven fails at an edge
BACKTRACK = 0.7  # of the distance from a run that worked, at each further failure

# Several workers, where limits bind
TAKEN = 0.3  # in radii: a pending step this near to the new one is taken to succeed
AHEAD, MAX_AHEAD = 1.6, 3  # the region then grows by this factor, up to so many times
BEYOND = 1.2  # in radii: a longer step was taken in such a region
SPREAD = 0.5  # of a step's distance from the nearest result: the radius on which pending steps keep apart

# The models
POINTS_PER_VARIABLE, MIN_POINTS, MAX_POINTS = 13, 40, 240
HORIZON = 50  # radii, beyond which results are used only if there are too few nearer ones
LEARNING_RATE = 1.5  # of the metric in a descent
SLOW_LEARNING_RATE = 0.6  # and elsewhere, where ripples or far moves would mislead it
ACCURATE = 0.98  # a model's quality at which its short steps are believed
TRUSTED = 0.88  # at which it needs no survey
CLEAR = 0.65  # at which a trend still shows above noise

# Polls, shifts and scouts
POLL_SHARE, SHIFT_SHARE, SCOUT_SHARE = 0.3, 0.3, 0.3  # of the proposals, at most
POLL_WEIGHT = 10  # of a poll's expected improvement against a step's gain, as a new basin has more to give
MIN_POLL_CHANCE = 0.03  # of beating the incumbent: a poll with less is not run
POLL_PATIENCE = 3  # failed polls in a row, which halve the chance that their model gives the next
POLL_SPACING = 0.02  # as a radius: of the results that the polls' model holds
MIN_POLL_LENGTH = 0.08
COVER_SHARE = 0.25  # of the budget, at most: for polls that cover a box of one or two variables
COVER_RATE = 0.7  # their share of the proposals, once the descent has settled
SETTLED = 0.03  # it has if a step gains less than this share of the standard deviation of all goals
MIN_SHIFT_RADIUS = 0.12  # of the models that choose a shift
SCOUT_RADIUS = 0.2  # of a scout's step
LAST_SCOUT = 0.3  # no scout is sent once only this share of the budget is left

# The survey
ROUGH = 0.018  # a goal is rough if its model's nugget is more than this share of the variance of its detail
ROUGH_RADIUS = 0.005  # unless the region is smaller than this: a kink at the minimum raises the nugget too
MIN_SURVEY_RADIUS, SURVEY_RADIUS = 0.1, 0.2  # at its start; it may grow to 1.5 times the latter
CENTRE_RATE = 0.3  # the centre moves this share of the way to the model's best point within half a radius
TARGET_SHARE = 0.15  # of a survey's proposals, that try that point itself
HALVINGS = 9  # of a survey's radius, over the budget

# Leaving a basin
STILL = 1e-3  # an incumbent that has moved less than this in a window of results has stopped
CONVERGED_RADIUS = 0.03  # a descent with a larger one has not converged
FINE_RADIUS = 1e-5  # nor has the best one, while its model is trusted
FADING = 0.1  # nor one that gained more in a window than this share of its gain in the window before
HOPELESS = 0.1  # half a window's gain is too little below this share of the lag behind the best local run
FINE_ROUNDING = 0.02  # of a local run's range of goals: coarser rounding makes plateaus, which may be crossed
PATIENCE = 5  # windows without a better result
FINAL_SHARE = 0.15  # of the budget, kept to polish the best design

# Restarts
JUMP_RADIUS = 0.2  # of the models that choose a new start
BRED_SHARE = 0.75  # of the jumps, once there are basins enough
MIN_BASINS, MAX_PARENTS = 3, 8  # the better half of the basins breed
BRED_SPREAD = 0.5  # of the parents' own
RELEASES = 3  # variables that are taken off their bounds, one in each restart, where limits bind
RELEASE_STEP, RELEASE_RADIUS = 0.3, 0.01  # how far, and the first radius from there

# Other conditions and catalogues; benchmarks/arena/conditions.py and catalogues.py measure them
REVISED_RADIUS = 0.025  # of the descent that follows a change of the problem
REVISED_FITS = 30  # on the old runs, before its first step
REVISED_WINDOWS = 3  # of results, in which it makes no polls
CATALOGUE_SHARE = 0.6  # of the proposals, where there are other variables to take steps in
