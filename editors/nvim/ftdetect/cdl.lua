-- netCDF's text files are `.cdl` too. They start with the word `netcdf`, perhaps after comments.
local function is_netcdf(buffer)
  for _, line in ipairs(vim.api.nvim_buf_get_lines(buffer, 0, 100, false)) do
    if not line:match("^%s*$") and not line:match("^%s*//") then
      return line:match("^%s*netcdf%f[%s%z]") ~= nil and not line:match("^%s*netcdf%s*=")
    end
  end
  return false
end

vim.filetype.add({
  extension = {
    cdl = function(_, buffer)
      return buffer and buffer > 0 and is_netcdf(buffer) and "netcdf" or "cdl"
    end,
  },
})
