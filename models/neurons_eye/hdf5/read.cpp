#include "neurons_eye/hdf5/read.hpp"

#include <fmt/format.h>

namespace vmp::neurons_eye::detail::hdf5 {
namespace {

/// Deflate's limit, in case the file was repacked.
constexpr double most_compression = 1100;

Shape shape_of(hid_t dataset) {
  const Handle space(H5Dget_space(dataset));
  std::vector<hsize_t> extents(checked(H5Sget_simple_extent_ndims(space)));
  checked(H5Sget_simple_extent_dims(space, extents.data(), nullptr));
  return {extents.begin(), extents.end()};
}

template <class T>
void read_values(hid_t dataset, hid_t, std::vector<T>& numbers) {
  checked(H5Dread(dataset, native_type<T>(), H5S_ALL, H5S_ALL, H5P_DEFAULT, numbers.data()));
}

void read_values(hid_t dataset, hid_t type, std::vector<std::string>& texts) {
  if (H5Tget_class(type) != H5T_STRING || checked(H5Tis_variable_str(type)))
    throw Error("not fixed-length text");
  const std::size_t width = H5Tget_size(type);
  std::string padded(width * texts.size(), '\0');
  checked(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, padded.data()));
  for (std::size_t i = 0; i < texts.size(); ++i) {
    const std::string_view text = std::string_view(padded).substr(i * width, width);
    texts[i] = text.substr(0, text.find_last_not_of('\0') + 1);
  }
}

}  // namespace

Reader::Reader(const std::filesystem::path& file)
    : file_(H5Fopen(file.c_str(), H5F_ACC_RDONLY, file_access())) {}

Reader::Reader(std::string_view bytes)
    : file_(H5Fopen(name_in_memory, H5F_ACC_RDONLY, memory_access(bytes))) {}

bool Reader::has(const std::string& name) const {
  return checked(H5Lexists(file_, name.c_str(), H5P_DEFAULT)) > 0;
}

template <class T>
Shape Reader::read(const std::string& name, std::vector<T>& values) const try {
  const Handle dataset(H5Dopen2(file_, name.c_str(), H5P_DEFAULT)), type(H5Dget_type(dataset));
  Shape shape = shape_of(dataset);
  const Index size = vmp::detail::shape_size(shape);
  hsize_t file_size = 0;
  checked(H5Fget_filesize(file_, &file_size));
  if (static_cast<double>(size) * H5Tget_size(type) > most_compression * file_size)
    throw Error("larger than its file");
  values.assign(size, T());
  if (size > 0) read_values(dataset, type, values);
  return shape;
} catch (const Error& error) {
  throw Error(fmt::format("{}: {}", name, error.what()));
}

template Shape Reader::read(const std::string&, std::vector<int>&) const;
template Shape Reader::read(const std::string&, std::vector<Index>&) const;
template Shape Reader::read(const std::string&, std::vector<float>&) const;
template Shape Reader::read(const std::string&, std::vector<double>&) const;
template Shape Reader::read(const std::string&, std::vector<std::string>&) const;

}  // namespace vmp::neurons_eye::detail::hdf5
