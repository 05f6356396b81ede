"""Price a put on a basket of two assets and write it for ParaView. A start for scripts of your own.

    scripts/run mpirun -n 2 python scripts/basket_put_2d.py

The mesh, the matrices and the solves are distributed over the ranks, and every rank gets the same result.
"""

from mpi4py import MPI

import bs_fenicsx as bs

comm = MPI.COMM_WORLD
solution = bs.solve(
    payoff="put",
    underlying="basket",
    weights=[0.5, 0.5],
    strike=40,
    maturity=1,
    spot=[40, 40],
    vol=[0.3, 0.3],
    correlation=0.3,
    rate=0.05,
    tol=1e-7,
    comm=comm,
)

# Every rank makes this call; only the printing is rank 0's.
solution.write("out/basket_put.xdmf")

if comm.rank == 0:
    result = solution.result
    print(f"price {result.price:.8f} +- {result.error:.0e}, delta {result.delta[0]:.6f} {result.delta[1]:.6f}")
    print(f"{result.dofs} unknowns on {comm.size} rank(s) in {result.seconds:.2f} s")
    print("wrote out/basket_put.xdmf")
