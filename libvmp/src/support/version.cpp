#include "vmp/version.hpp"

namespace vmp {

std::string version() { return VMP_VERSION; }

}  // namespace vmp
