#pragma once

#include <string>

namespace vmp {

/// The library's version, as "major.minor.patch".
std::string version();

}  // namespace vmp
