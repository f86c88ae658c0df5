"""The formulas of the methods that a run used."""

from auditapp.render.blocks import Parts, Text
from auditapp.reporting.sections.model import leading_models
from auditapp.reporting.view import View


def formula(*parts: str) -> Text:
    return Text(",    ".join(parts) + ".", "formula")


def method(view: View) -> Parts:
    everything, leading = view.run.results, {fit.fitted_to for fit in leading_models(view)}
    yield "For a quantity S with the distribution function F, the figures at the level p are"
    yield formula("VaR = min{ s : F(s) ≥ p }", "TVaR = VaR + E[max(S − VaR, 0)] / (1 − p)")
    if "totals" in leading:
        yield (
            "The figures come from the maximum-entropy reconstruction. It assumes no family of "
            "distributions. It matches a few fractional moments of the period totals."
        )
    if everything.fitted_to("losses"):
        role = "" if "losses" in leading else " It serves only as a challenger."
        yield (
            f"Each family of severities has a density f, and is fitted by maximum likelihood.{role}"
            " A loss xᵢ was recorded only because it reached its threshold tᵢ. With k parameters "
            "and n losses, the likelihood and the Bayesian information criterion (BIC) are"
        )
        yield formula("log L = Σ [ log f(xᵢ) − log P(X ≥ tᵢ) ]", "BIC = k log n − 2 log L")
    if any(finding.code == "censored-losses" for finding in everything.findings):
        yield (
            "A loss that reached its policy limit uᵢ is censored. It has log P(X > uᵢ) in place "
            "of log f(xᵢ)."
        )
    if everything.weighted_tail:
        yield (
            "The weighted tail uses the same likelihood, on the losses above a starting point u. "
            "At z = log(x / u), its local tail index is"
        )
        yield formula("h(z) = a + b (exp(γ z) − 1) / γ", "a, b ≥ 0")
        yield (
            "Each choice of a, b and γ is a tail shape. P(X > x) is the weighted median over the "
            "shapes, and the interval draws them by their weights."
        )
    if everything.fitted_to("losses") and view.results.capital:
        yield (
            "A year's total is the sum of a random number n of such losses. Its transform ψ comes "
            "from G, the generating function of n, and φ, the transform of one loss. A fast "
            "Fourier transform (FFT) then gives its distribution."
        )
        yield formula("S = X₁ + … + Xₙ", "ψ = G(φ)")
    if view.units:
        yield (
            "A copula C joins the annual totals of the m units. Kendall's τ sets its strength. For "
            "the Student t and the Gaussian copula, τ gives the correlation ρ."
        )
        yield formula("P(S₁ ≤ s₁, …, Sₘ ≤ sₘ) = C(F₁(s₁), …, Fₘ(sₘ))", "ρ = sin(π τ / 2)")
