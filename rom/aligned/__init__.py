"""The aligned method: solutions fitted in a frame that moves with their fronts.

    u(x; μ) ≈ Σ_k P_k(μ) U_k(x − d(x; μ)),        d(x; μ) = Σ_m (P_m(μ) − P_m(centre)) D_m(x)

The P are polynomials, the U_k templates, and d is the map. The idea is that of transformed snapshot interpolation
(Welper) and of registration (Taddei); for these cases see Torlo, arXiv 2003.13735.
"""
