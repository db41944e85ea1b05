// Scratch folders, and the real recordings that lie beside some checkouts.
#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>

namespace vmp::test {

/// The folder of real recordings: $VMP_DATA, or shared/data beside the checkout.
inline std::filesystem::path data_folder() {
  const char* given = std::getenv("VMP_DATA");
  return given ? given : VMP_TESTS_DIR "/../../shared/data";
}

/// For `TEST_CASE("..." * doctest::skip(no_data()))`.
inline bool no_data() { return !std::filesystem::is_directory(data_folder()); }

/// A new folder that is removed with this object.
class Scratch {
 public:
  Scratch() {
    std::string name = std::filesystem::temp_directory_path() / "vmp-test-XXXXXX";
    if (!mkdtemp(name.data())) throw std::runtime_error("cannot create " + name);
    path_ = name;
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

  std::filesystem::path write(const std::string& name, const std::string& bytes) const {
    std::ofstream(path_ / name, std::ios::binary) << bytes;
    return path_ / name;
  }

 private:
  std::filesystem::path path_;
};

inline std::string contents(const std::filesystem::path& file) {
  std::ostringstream text;
  text << std::ifstream(file, std::ios::binary).rdbuf();
  return text.str();
}

}  // namespace vmp::test
