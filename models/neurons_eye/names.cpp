#include "neurons_eye/names.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {

const std::vector<std::string>& choices(Dynamics) {
  static const std::vector<std::string> words{"markov", "semi-markov"};
  return words;
}

const std::vector<std::string>& choices(Noise) {
  static const std::vector<std::string> words{"none", "independent", "trial", "autocorrelated"};
  return words;
}

const std::vector<std::string>& choices(ShapeRule) {
  static const std::vector<std::string> words{"exact", "stirling"};
  return words;
}

const std::vector<std::string>& choices(Search) {
  static const std::vector<std::string> words{"grow", "random"};
  return words;
}

int find_choice(const std::vector<std::string>& choices, const std::string& word) {
  const auto found = std::ranges::find(choices, word);
  if (found == choices.end()) {
    throw InputError(fmt::format("'{}' is not one of: {}", word, fmt::join(choices, ", ")));
  }
  return static_cast<int>(found - choices.begin());
}

}  // namespace vmp::neurons_eye::detail
