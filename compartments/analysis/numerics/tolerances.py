"""Every tolerance of the analyses, with its reason.

All are relative unless they say otherwise, since a size may be a share or a count of billions. A
difference of logarithms, which the steady equations work in, is relative too.
"""

# The ends of floating point. These are absolute.

#: Keeps a divisor off 0 without changing any quotient that means something.
TINY = 1e-300
#: Past this a size has run away: the product of three such would overflow.
HUGE = 1e100
#: Stands in for an empty compartment, so that 0/0 and max(0, I) take their limits from above. Its
#: square does not underflow.
TRACE = 1e-140
#: A second trace, which shows whether a value has reached its limit.
FAINT_TRACE = 1e-250
#: A value below this is a trace times ordinary factors, and would be 0 without it.
OF_A_TRACE = 1e-126
#: A rate below this is a trace, or a root of one, and fills no compartment.
NO_FLOW = 1e-40

# Rounding. One operation errs by 1e-16, and each step down this list allows for more of them.

#: The error of one number after a few operations.
ROUNDING = 1e-15
#: A sum this small beside its terms has cancelled, and is 0.
CANCELLED = 1e-14
#: The error of a singular value, or a well-conditioned eigenvalue, beside the largest.
MATRIX_NOISE = 1e-13
#: A rate of change that Newton's method can reach, beside the gross flows that it balances.
BALANCED = 2e-13
#: A result this small beside those that it was solved with is left over from them, and is 0.
NEGLIGIBLE = 1e-12
#: The same for an eigenvector, a rank or a polished root, whose error is a magnified rounding.
SOLVED_NOISE = 1e-11
#: Gains and losses this close are steady at a point that Newton's method has not polished.
STEADY = 1e-11
#: A sum this small beside its terms is too near to 0 for its sign to be trusted.
MARGINAL = 1e-10
#: The same for a real part or a normal form's coefficient, which is found by solving equations.
UNDECIDED = 1e-9
#: Two ways to compute one well-conditioned number agree to this.
AGREE = 1e-9
#: A matrix with entries near 1 and a singular value below this has lost rank.
SINGULAR = 1e-9
#: The square root of rounding: the accuracy of a double root, and of whatever is computed there.
HALF_DIGITS = 1e-8
#: The same with a margin, for a result that has been through an ill-conditioned solve or a solver.
RELIABLE = 1e-7
#: A value that shrinks by this between two traces tends to 0, as a power above 1.2 does.
VANISHING = 1e-20
#: A matrix is singular exactly, not just nearly, if its singular values differ by more than this.
EXACTLY_SINGULAR = 1e-17
#: The least unexplained share of a variance, below which it would be a square of rounding errors.
LEAST_VARIANCE = 1e-18

# When two points are one.

#: Values of a parameter, or of a coordinate, of which one was aimed at the other.
SAME_VALUE = 1e-9
#: Solutions that Newton's method has converged to. It leaves room for a double root's error.
SAME_POINT = 1e-6
#: Solutions from different methods, of which one may be ill-conditioned.
SAME_SOLUTION = 1e-5
#: The copies of a triple root, which rounding scatters by its cube root.
SAME_MULTIPLE_ROOT = 1e-4
#: A size in ``at=`` and the steady size that it is a rounding of: four figures are enough.
SAME_AS_TYPED = 1e-4
#: A function that changes sign has passed through 0, and not jumped, if it has fallen by this.
NO_JUMP = 1e-4
#: A difference that no error explains, and that a plot would just show.
DISTINCT = 1e-3

# Newton's method.

#: A step this short leaves an error of its square, so none is needed after it.
SETTLED_STEP = 1e-9
#: Toward a size of zero or infinity the residual may fade too, but steps stay longer than this.
DRIFTING_STEP = 0.05
#: The first step of a pseudo-time relaxation assumes at least this rate (absolute).
SLOWEST_RATE = 1e-12

# Differences.

#: A forward difference's step, near the square root of rounding.
FORWARD_STEP = 1e-7
#: A central difference's step, near the cube root of rounding.
CENTRAL_STEP = 1e-5
#: A move that is well above rounding, and too short to change which solution is meant.
NUDGE = 1e-4

# Following curves and cycles. Lengths are in the logarithmic coordinates.

#: No step along a curve is shorter: what stops it then is a corner, an end or a failure.
SHORTEST_STEP = 1e-7
#: The error of a cycle between its nodes. Floquet multipliers are about as good.
ORBIT_ERROR = 2e-5
