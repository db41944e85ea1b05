#include "neurons_eye/analysis/labels/categories.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <string_view>
#include <unordered_map>

#include "recordings/messages.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

Categories number_values(const std::string& name, const std::vector<std::string>& text_at) {
  Categories label;
  label.name = name;
  std::unordered_map<std::string_view, int> codes{{"", Categories::unknown}};
  for (const std::string& text : text_at) {
    if (!codes.try_emplace(text).second) continue;
    label.values.push_back(text);
    if (!plain_number(text)) label.numeric = false;
  }
  if (label.numeric) {
    std::stable_sort(label.values.begin(), label.values.end(),
                     [](const auto& a, const auto& b) { return plain_number(a) < plain_number(b); });
  }
  for (int code = 0; code < std::ssize(label.values); ++code) codes.at(label.values[code]) = code;
  for (const std::string& text : text_at) label.value_at.push_back(codes.at(text));
  return label;
}

}  // namespace

std::vector<Categories> categorise(const Labels& labels, Index times) {
  if (labels.names.size() != labels.values.size()) {
    throw InputError(
        fmt::format("there are {} label names for {} labels", labels.names.size(), labels.values.size()));
  }
  std::vector<Categories> all;
  for (std::size_t i = 0; i < labels.names.size(); ++i) {
    if (std::ssize(labels.values[i]) != times) {
      throw InputError(fmt::format("the label {} has {} bins, but the fit has {}", shown(labels.names[i]),
                                   labels.values[i].size(), times));
    }
    all.push_back(number_values(labels.names[i], labels.values[i]));
  }
  return all;
}

}  // namespace vmp::neurons_eye::detail
