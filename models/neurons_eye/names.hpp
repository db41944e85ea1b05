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
