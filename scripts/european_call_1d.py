"""Price a European call and write it for ParaView. A start for scripts of your own.

    scripts/run mpirun -n 2 python scripts/european_call_1d.py

With solver="petsc", DOLFINx assembles the matrices and PETSc's KSP solves with them, as for two assets.
One asset is too small a problem to share out: every rank solves it whole, and gets the same result.
"""

from mpi4py import MPI

import bs_fenicsx as bs

solution = bs.solve(payoff="call", spot=100, strike=100, maturity=1, rate=0.05, vol=0.2, tol=1e-8, solver="petsc")

# Every rank makes these calls; only the printing is rank 0's.
spots = [80, 90, 100, 110, 120]
prices = solution(spots)
solution.write("out/european_call.xdmf")

if MPI.COMM_WORLD.rank == 0:
    result = solution.result
    print(f"price {result.price:.8f} +- {result.error:.0e}, delta {result.delta:.6f}, gamma {result.gamma:.6f}")
    for spot, price in zip(spots, prices, strict=True):
        print(f"at spot {spot:3}: {price:9.6f}")
    print("wrote out/european_call.xdmf")
