// Reads every input both as a params.py and as a .npy file. Only an InputError may stop either.
#include <cmath>
#include <cstdint>

#include "memory_file.hpp"
#include "neurons_eye/readers/npy.hpp"
#include "neurons_eye/readers/phy/phy_params.hpp"
#include "vmp/error.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace vmp::neurons_eye::detail;
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  try {
    const double rate = find_sample_rate(bytes, "params.py").value_or(1);
    if (!std::isfinite(rate) || rate <= 0) std::abort();
  } catch (const vmp::InputError&) {
  }
  try {
    if (read_npy_integers(vmp::test::MemoryFile(bytes).path()).size() > size) std::abort();
  } catch (const vmp::InputError&) {
  }
  return 0;
}
