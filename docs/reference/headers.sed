# Prepares a header for Doxygen, so that the headers need none of its markup.

# The comment before `#pragma once` describes the file.
1,/^#pragma once/ {
  1s|^// |/// @file\n/// |
  s|^// ?([^/]\|$)|/// \1|
}
# A header's name is not an HTML tag.
\|///| s|<(vmp/[^>]*)>|\1|g
# What we tell Eigen about our types is no part of the interface.
/^struct Eigen::/,/^};/ s|.*|;|
