-- `:checkhealth cdl`

local M = {}

local function check_binary()
  local cdl = require("cdl")
  local binary = cdl.binary()
  if not binary then
    return vim.health.error(("`%s` was not found"):format(cdl.options().path), cdl.INSTALL_ADVICE)
  end
  local result = vim.system({ binary, "--version" }, { text = true }):wait(10000)
  if result.code == 0 and vim.startswith(result.stdout, "cdl ") then
    vim.health.ok(("%s at %s"):format(vim.trim(result.stdout), binary))
  else
    vim.health.error(("`%s --version` does not answer as `cdl` does"):format(binary), cdl.INSTALL_ADVICE)
  end
end

function M.check()
  vim.health.start("Component Definition Language")
  if vim.fn.has("nvim-0.11") == 0 then
    return vim.health.error("Neovim 0.11 or later is needed")
  end
  check_binary()

  local filetype = vim.filetype.match({ filename = "model.cdl" })
  if filetype == "cdl" then
    vim.health.ok("`.cdl` files have the filetype `cdl`")
  else
    vim.health.warn(("`.cdl` files have the filetype `%s`"):format(filetype), "Another plugin has claimed them.")
  end

  local clients = vim.lsp.get_clients({ name = "cdl" })
  for _, client in ipairs(clients) do
    vim.health.ok(("the language server is running in %s"):format(client.root_dir))
  end
  if #clients == 0 then
    vim.health.info("the language server starts when a model is opened")
  end
end

return M
