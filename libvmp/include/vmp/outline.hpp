#pragma once

#include <string>
#include <vector>

namespace vmp {

/// One named variable of a graph, in words: enough to draw the model.
struct OutlineEntry {
  std::string name;
  std::string family;
  std::vector<std::string> plates;
  std::vector<std::string> parents;
  bool observed = false;

  bool operator==(const OutlineEntry&) const = default;
};

/// Parents come before their children.
using Outline = std::vector<OutlineEntry>;

}  // namespace vmp
