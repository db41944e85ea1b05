#include "neurons_eye/hdf5/checksum.hpp"

#include <zlib.h>

#include <bit>
#include <span>

namespace vmp::neurons_eye::detail::hdf5 {
namespace {

static_assert(std::endian::native == std::endian::little && sizeof(Index) == 8);

template <class T>
void add_to_crc(uLong& crc, std::span<const T> values) {
  // Given a null pointer, zlib would start again.
  if (!values.empty()) crc = crc32_z(crc, reinterpret_cast<const Bytef*>(values.data()), values.size_bytes());
}

/// Each text ends with one zero, however it was padded.
void add_to_crc(uLong& crc, std::span<const std::string> texts) {
  for (const std::string& text : texts) {
    add_to_crc(crc, std::span(text.data(), text.find_last_not_of('\0') + 1));
    add_to_crc(crc, std::span("", 1));
  }
}

}  // namespace

Index checksum(const Dataset& dataset) {
  uLong crc = 0;
  add_to_crc(crc, std::span(dataset.shape));
  const Index size = vmp::detail::shape_size(dataset.shape);
  std::visit([&](const auto* first) { add_to_crc(crc, std::span(first, size)); }, dataset.values);
  return static_cast<Index>(crc);
}

}  // namespace vmp::neurons_eye::detail::hdf5
