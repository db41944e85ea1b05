#include "neurons_eye/settings/names.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <utility>

#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {

const std::vector<std::string>& choices(Dynamics) {
  static const std::vector<std::string> words{"markov", "semi-markov"};
  return words;
}

const std::vector<std::string>& choices(Noise) {
  static const std::vector<std::string> words{"none",           "independent", "trial",
                                              "autocorrelated", "shared",      "drift"};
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

void set_noise(Settings& settings, const std::string& terms) {
  settings.noise = Noise::none;
  settings.more_noise.clear();
  for (std::size_t first = 0, end = 0; end != std::string::npos; first = end + 1) {
    end = terms.find('+', first);
    settings.more_noise.push_back(choice_named<Noise>(terms.substr(first, end - first)));
  }
  order_noise(settings);
}

void order_noise(Settings& settings) {
  std::vector<Noise>& terms = settings.more_noise;
  terms.push_back(std::exchange(settings.noise, Noise::none));
  std::erase(terms, Noise::none);
  std::ranges::sort(terms);
  if (const auto twice = std::ranges::adjacent_find(terms); twice != terms.end())
    throw InputError(fmt::format("the noise has the term '{}' twice", name_of(*twice)));
  if (terms.empty() || terms.front() >= Noise::shared) return;
  settings.noise = terms.front();
  terms.erase(terms.begin());
}

std::vector<Noise> noise_terms(const Settings& settings) {
  std::vector<Noise> terms = settings.more_noise;
  if (settings.noise != Noise::none) terms.insert(terms.begin(), settings.noise);
  return terms;
}

bool has_noise(const Settings& settings, Noise term) {
  return std::ranges::count(noise_terms(settings), term) > 0;
}

std::string noise_name(const Settings& settings) {
  std::string text;
  for (const Noise term : noise_terms(settings)) text += (text.empty() ? "" : "+") + name_of(term);
  return text.empty() ? name_of(Noise::none) : text;
}

std::string noise_suffix(const Settings& settings, Noise term) {
  return term == settings.noise ? "" : "_" + name_of(term);
}

std::string dispersion_name(const Settings& settings, Noise term) {
  return std::string("s").append(noise_suffix(settings, term));
}

int find_choice(const std::vector<std::string>& choices, const std::string& word) {
  const auto found = std::ranges::find(choices, word);
  if (found == choices.end()) {
    throw InputError(fmt::format("'{}' is not one of: {}", word, fmt::join(choices, ", ")));
  }
  return static_cast<int>(found - choices.begin());
}

}  // namespace vmp::neurons_eye::detail
