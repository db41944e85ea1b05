#pragma once

#include <span>

namespace vmp::neurons_eye {

/// Normalised mutual information between a feature's P(on) and a true feature, which may be soft:
/// 1 for a copy or a negation, 0 for no relation or when either is constant.
double nmi(std::span<const double> p_on, std::span<const double> truth);

}  // namespace vmp::neurons_eye
