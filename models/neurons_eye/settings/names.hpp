// The words for each setting's choices, shared by flags, files and Python.
#pragma once

#include <string>
#include <vector>

#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye::detail {

/// In the order of the enumerators.
const std::vector<std::string>& choices(Dynamics);
const std::vector<std::string>& choices(Noise);
const std::vector<std::string>& choices(ShapeRule);
const std::vector<std::string>& choices(Search);

/// From terms joined by "+", such as "independent+shared"; and back.
void set_noise(Settings& settings, const std::string& terms);
std::string noise_name(const Settings& settings);
/// Sorts the terms, and leaves in `noise` the first if it is one that each unit has in each trial.
void order_noise(Settings& settings);
std::vector<Noise> noise_terms(const Settings& settings);
bool has_noise(const Settings& settings, Noise term);
/// What follows "s" and "theta" in the names of a term's variables: "" for `noise`, and otherwise "_shared"
/// or the like.
std::string noise_suffix(const Settings& settings, Noise term);
/// The variable that holds the dispersions of this noise term.
std::string dispersion_name(const Settings& settings, Noise term);

/// Throws an InputError that lists the choices.
int find_choice(const std::vector<std::string>& choices, const std::string& word);

template <class Choice>
const std::string& name_of(Choice choice) {
  return choices(choice).at(static_cast<std::size_t>(choice));
}

template <class Choice>
Choice choice_named(const std::string& word) {
  return static_cast<Choice>(find_choice(choices(Choice{}), word));
}

}  // namespace vmp::neurons_eye::detail
