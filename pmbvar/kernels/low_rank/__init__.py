"""A coefficient matrix Θ = U Λ V' of unknown rank (Jiang et al. 2016).

The moves work in the eigenbases of X'X and Σ⁻¹, whose eigenvalues are a and q. There the log
likelihood is Σᵢⱼ (pullᵢⱼ Θᵢⱼ − aᵢ qⱼ Θᵢⱼ² / 2), the same for U as for V. Singular vectors are rows
of `u` and `v`, and only the first `rank` of them mean anything.
"""
