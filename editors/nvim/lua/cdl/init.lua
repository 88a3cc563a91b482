-- Starts the language server, and runs models.

local M = {}

---@class cdl.Options
---@field path string The `cdl` binary: a name on the PATH, or a path.
---@field hints boolean Whether inlay hints are shown.
---@field lenses boolean Whether code lenses are shown.

--- The defaults, overridden by `vim.g.cdl`.
---@return cdl.Options
function M.options()
  return vim.tbl_extend("force", { path = "cdl", hints = true, lenses = true }, vim.g.cdl or {})
end

--- For plugin managers that pass options this way. There is no need to call it.
---@param options table?
function M.setup(options)
  vim.g.cdl = vim.tbl_extend("force", vim.g.cdl or {}, options or {})
end

M.INSTALL_ADVICE = "Install it with `cargo install --locked --path repl` in the cdl sources, "
  .. "or set `path` in `vim.g.cdl`."

--- The full path of the binary, if there is one.
---@return string?
function M.binary()
  local found = vim.fn.exepath(vim.fs.normalize(M.options().path))
  return found ~= "" and vim.fn.fnamemodify(found, ":p") or nil
end

---@return string
local function missing_binary()
  return ("cdl: `%s` was not found. %s"):format(M.options().path, M.INSTALL_ADVICE)
end

--- Runs the binary in a terminal below, once the model and any library that is being edited are on the disk.
--- No command line passes through a shell.
---@param buffer integer
---@param before string[] The arguments before the model's path.
---@param after string[]
---@return boolean started
local function in_terminal(buffer, before, after)
  local binary, file = M.binary(), vim.api.nvim_buf_get_name(buffer)
  if not binary or file == "" then
    vim.notify(binary and "cdl: save the model first" or missing_binary(), vim.log.levels.ERROR)
    return false
  end
  for _, edited in ipairs(vim.fn.getbufinfo({ bufmodified = 1 })) do
    if vim.bo[edited.bufnr].filetype == "cdl" and edited.name ~= "" then
      vim.api.nvim_buf_call(edited.bufnr, function()
        vim.cmd("silent update")
      end)
    end
  end
  vim.cmd("botright new")
  vim.fn.jobstart(vim.iter({ { binary }, before, { file }, after }):flatten():totable(), { term = true })
  return true
end

---@param buffer integer
---@param flags string[]
function M.run(buffer, flags)
  in_terminal(buffer, { "run" }, flags)
end

---@param buffer integer
---@param flags string[]
function M.shell(buffer, flags)
  if in_terminal(buffer, {}, flags) then
    vim.cmd.startinsert()
  end
end

---@param buffer integer
local function show_lenses(buffer)
  local function refresh()
    vim.lsp.codelens.refresh({ bufnr = buffer })
  end
  local group = vim.api.nvim_create_augroup("cdl.lenses." .. buffer, {})
  local events = { "DiagnosticChanged", "InsertLeave" }
  vim.api.nvim_create_autocmd(events, { group = group, buffer = buffer, callback = refresh })
  refresh()
end

--- Attaches the language server to a buffer. One server does for all the files of a project.
---@param buffer integer
function M.start(buffer)
  if vim.fn.has("nvim-0.11") == 0 then
    return vim.notify_once("cdl: the language server needs Neovim 0.11", vim.log.levels.WARN)
  end
  local binary, options = M.binary(), M.options()
  if not binary then
    return vim.notify_once(missing_binary(), vim.log.levels.WARN)
  end
  -- Neovim gives all unnamed buffers one address, so they wait until they have a name.
  if vim.bo[buffer].buftype ~= "" or vim.api.nvim_buf_get_name(buffer) == "" then
    return
  end
  local commands = {
    ["cdl.run"] = function(_, context)
      M.run(context.bufnr, {})
    end,
    ["cdl.shell"] = function(_, context)
      M.shell(context.bufnr, {})
    end,
  }
  local config = {
    name = "cdl",
    cmd = { binary, "lsp" },
    root_dir = vim.fs.root(buffer, ".git") or vim.fn.getcwd(),
    commands = commands,
    init_options = { commands = vim.tbl_keys(commands) },
    on_attach = function(_, attached)
      if options.hints then
        vim.lsp.inlay_hint.enable(true, { bufnr = attached })
      end
      if options.lenses then
        show_lenses(attached)
      end
    end,
  }
  -- What the user has set with `vim.lsp.config`, such as the capabilities of a completion plugin, comes on top.
  local own = vim.lsp.config.cdl or vim.lsp.config["*"] or {}
  config.on_attach = { config.on_attach, own.on_attach }
  vim.lsp.start(vim.tbl_deep_extend("force", config, own, { on_attach = config.on_attach }), { bufnr = buffer })
end

return M
