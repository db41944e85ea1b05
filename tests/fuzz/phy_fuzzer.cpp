// Reads every input as a params.py, as each kind of .npy file and as an ALF name. Only an InputError may stop
// any.
#include <cmath>
#include <cstdint>

#include "memory_file.hpp"
#include "recordings/alf/alf_files.hpp"
#include "recordings/npy.hpp"
#include "recordings/phy/phy_params.hpp"
#include "vmp/error.hpp"

namespace {

template <class Check>
void require(const Check& check) {
  try {
    if (!check()) std::abort();
  } catch (const vmp::InputError&) {
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace vmp::neurons_eye::detail;
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  const vmp::test::MemoryFile file(bytes);
  require([&] {
    const double rate = find_sample_rate(bytes, "params.py").value_or(1);
    return std::isfinite(rate) && rate > 0;
  });
  require([&] { return read_npy_integers(file.path()).size() <= size; });
  require([&] { return read_npy_numbers(file.path()).size() <= size; });
  require([&] { return joined_by_row(read_npy_texts(file.path(), 1000)).size() <= size; });
  require([&] {
    const auto name = parse_alf_name(bytes);
    return !name || name->object.size() + name->attribute.size() + name->extension.size() + 2 <= size;
  });
  return 0;
}
