"""One asset in every way that the compiled loops can be used."""

PUT = dict(payoff="put", spot=100, strike=100, maturity=1, rate=0.05, vol=0.25)
CALL = PUT | dict(payoff="call", dividend_yield=0.03)
DIVIDENDS = dict(dividends=[[0.3, 2], [0.8, 2], [1, 1]], proportional_dividends=[[0.3, 0.01]])
MONTHLY = [month / 12 for month in range(1, 13)]

CASES = {
    "european": PUT,
    "digital at a high vol": PUT | dict(payoff="digital-call", vol=2.5, maturity=20),
    "corridor": CALL | dict(lower_barrier=80, upper_barrier=140, rebate=1),
    "knock-in with dividends": CALL | DIVIDENDS | dict(lower_barrier=85, knock="in", rebate=2),
    "drifting into a barrier": CALL | dict(upper_barrier=101, vol=1e-3, rebate=1),
    "a dividend that takes all": PUT | dict(strike=10, dividends=[[0.5, 105]]),
    "bermudan": PUT | DIVIDENDS | dict(exercise="bermudan", exercise_times=MONTHLY),
    "american": PUT | dict(exercise="american"),
    "american call": CALL | DIVIDENDS | dict(exercise="american"),
    "american knock-out": PUT | DIVIDENDS | dict(exercise="american", lower_barrier=75, tol=1e-5),
    "two exercise boundaries": PUT | dict(exercise="american", rate=-0.02, dividend_yield=-0.08, vol=0.1),
    "american in a moving frame": CALL | dict(exercise="american", vol=0.002, strike=60.5),
    "curves": PUT | dict(vol="0.2 + 0.1*t", rate="where(t < 0.4, 0.02, 0.06)", lower_barrier=70),
    "local vol with a jump": PUT | dict(vol="where(S < 90, 0.3, 0.2) + 0.05*t", exercise="american", tol=1e-5),
    "steady local vol": CALL | dict(vol="2.5*S**-0.5"),
    "discrete asian": CALL | dict(average="arithmetic", fixings=MONTHLY),
    "continuous asian": CALL | dict(average="arithmetic"),
}
