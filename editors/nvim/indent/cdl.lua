vim.b.did_indent = 1
require("cdl.indent").attach()
