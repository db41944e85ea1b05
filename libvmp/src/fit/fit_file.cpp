// A snapshot on disk, in little-endian 64-bit words: the signature, the format version, the number of arrays;
// for each array its name's length, the name, its rank, its shape and its values; then a checksum.
#include <fmt/format.h>

#include <bit>
#include <fstream>

#include "src/fit/fit_data.hpp"
#include "src/support/hash.hpp"
#include "vmp/detail/files.hpp"

namespace vmp {
namespace {

static_assert(std::endian::native == std::endian::little && sizeof(Index) == 8);

constexpr Index signature = 0x0A74696620706D76;  // "vmp fit\n"

class Reader {
 public:
  explicit Reader(const std::filesystem::path& file) : stream_(file, std::ios::binary) {
    std::error_code failure;
    left_ = static_cast<Index>(std::filesystem::file_size(file, failure));
    if (failure || !stream_) throw InputError("cannot be opened");
  }

  /// Sizes come from the file, so they are checked before anything is allocated.
  void expect_room(Index items, Index item_size) const {
    if (items < 0 || items > left_ / item_size) throw InputError("the file is cut off or damaged");
  }
  void read(void* into, Index size) {
    expect_room(size, 1);
    stream_.read(static_cast<char*>(into), size);
    left_ -= size;
    hash_.add_bytes(into, size);
  }
  Index word() {
    Index value = 0;
    read(&value, sizeof value);
    return value;
  }
  /// The length of a list whose items follow.
  Index length(Index item_size) {
    const Index value = word();
    expect_room(value, item_size);
    return value;
  }
  Index checksum() const { return static_cast<Index>(hash_.value()); }

 private:
  std::ifstream stream_;
  Index left_;
  detail::Hash hash_;
};

Snapshot read_snapshot(const std::filesystem::path& file) {
  Reader reader(file);
  if (reader.word() != signature) throw InputError("this is not a fit saved by libvmp");
  if (const Index version = reader.word(); version < 1 || version > detail::format_version) {
    throw InputError(fmt::format("it has format version {}; this release reads versions 1 to {}", version,
                                 detail::format_version));
  }
  Snapshot snapshot;
  for (Index arrays = reader.length(1); arrays > 0; --arrays) {
    std::string name(reader.length(1), ' ');
    reader.read(name.data(), std::ssize(name));
    Shape shape(reader.length(sizeof(Index)));
    for (Index& extent : shape) extent = reader.word();
    reader.expect_room(detail::shape_size(shape), sizeof(double));
    Array& array = snapshot[name] = Array::filled(shape);
    reader.read(array.data(), array.size() * Index{sizeof(double)});
  }
  const Index expected = reader.checksum();
  if (reader.word() != expected) throw InputError("the file is damaged");
  return snapshot;
}

}  // namespace

void Fit::save(const std::filesystem::path& file) const {
  const Snapshot arrays = snapshot();
  detail::write_file(file, [&](std::ostream& stream) {
    detail::Hash hash;
    const auto write = [&](const void* bytes, Index size) {
      stream.write(static_cast<const char*>(bytes), size);
      hash.add_bytes(bytes, size);
    };
    const auto word = [&](Index value) { write(&value, sizeof value); };
    word(signature);
    word(detail::format_version);
    word(std::ssize(arrays));
    for (const auto& [name, array] : arrays) {
      word(std::ssize(name));
      write(name.data(), std::ssize(name));
      word(std::ssize(array.shape()));
      for (const Index extent : array.shape()) word(extent);
      write(array.data(), array.size() * Index{sizeof(double)});
    }
    word(static_cast<Index>(hash.value()));
  });
}

Fit load(const Graph& graph, const std::filesystem::path& file) {
  try {
    return restore(graph, read_snapshot(file));
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", file.string(), error.what()));
  }
}

}  // namespace vmp
