-- Tests of the plugin, which `test_neovim.py` runs in a copy of `models`.

local tests = {}

local function wait_for(what, condition)
  assert(vim.wait(120000, condition, 10), "waited in vain for " .. what)
end

local function same(actual, expected)
  assert(vim.deep_equal(actual, expected), vim.inspect(actual) .. " is not " .. vim.inspect(expected))
end

local function lines()
  return vim.api.nvim_buf_get_lines(0, 0, -1, false)
end

local function shows(text)
  wait_for(text, function()
    return table.concat(lines()):find(text, 1, true) ~= nil
  end)
end

local function open(file)
  vim.cmd.edit(file)
  wait_for("the server", function()
    return #vim.lsp.get_clients({ bufnr = 0, name = "cdl" }) == 1
  end)
end

local function go_to(pattern)
  assert(vim.fn.search(pattern, "cw") > 0, pattern)
end

function tests.a_diagnostic_comes_and_goes()
  open("room.cdl")
  vim.cmd([[%s/light(T_air, h)/light(T_air)/]])
  wait_for("an error", function()
    return #vim.diagnostic.get(0) == 1
  end)
  same(vim.diagnostic.get(0)[1].code, "under-determined")
  vim.cmd.undo()
  wait_for("no error", function()
    return #vim.diagnostic.get(0) == 0
  end)
end

function tests.fields_are_completed()
  open("room.cdl")
  go_to("4\\*felt")
  vim.o.completeopt = "menu,noselect"
  local offered
  vim.api.nvim_create_autocmd("CompleteChanged", {
    callback = function()
      offered = vim.iter(vim.fn.complete_info().items):map(function(item)
        return item.word
      end):totable()
      vim.api.nvim_input("<C-n><C-n><C-y><Esc>")
      return true
    end,
  })
  vim.api.nvim_feedkeys(vim.keycode("Oload = ceiling.<C-x><C-o>"), "x!", false)
  same(offered, { "T", "T_rad", "T_air", "h" })
  same(vim.fn.getline("."), "    load = ceiling.T_rad")
end

function tests.renaming_reaches_the_library()
  open("room.cdl")
  go_to("ceiling \\zslight")
  vim.lsp.buf.rename("thin")
  shows("declare ceiling thin(T_air, h);")
  vim.cmd.buffer("surfaces.cdl")
  shows("thin = class (T guess 290")
  shows("end thin;")
end

function tests.hints_and_lenses_are_shown()
  open("room.cdl")
  wait_for("hints and lenses", function()
    return #vim.lsp.inlay_hint.get({ bufnr = 0 }) > 0 and #vim.lsp.codelens.get(0) == 3
  end)
  same(vim.lsp.codelens.get(0)[1].command.title, "8 equations · 1 state · 1 loop · cut size 1")
end

function tests.a_new_buffer_is_checked_once_it_has_a_name()
  vim.api.nvim_buf_set_lines(0, 0, -1, false, { "const a = b;" })
  vim.bo.filetype = "cdl"
  vim.cmd.write("new.cdl")
  wait_for("an error", function()
    return #vim.diagnostic.get(0) == 1
  end)
end

function tests.syntax_and_indent_are_ours()
  vim.cmd.edit("surfaces.cdl")
  local groups = { simple = "cdlStructure", unit = "cdlKeyword", ["67e"] = "cdlNumber", Long = "cdlDocComment" }
  for pattern, group in pairs(groups) do
    go_to(pattern)
    same(vim.fn.synIDattr(vim.fn.synID(vim.fn.line("."), vim.fn.col("."), true), "name"), group)
  end
  assert(not vim.fn.execute("syntax list"):find("hierarchy"), "Comshare's words are still there")

  local continued = {
    "c = class (a,",
    "           b) is",
    "  for i in 1..2 do // class",
    "    eqn a = b +",
    "          1 end eqn;",
    "  end for;",
    "  declare d simple class (",
    "    x",
    "  ) is",
    "    x = 1",
    "    inverse x = 1;",
    "  end;",
    "end c;",
  }
  vim.fn.writefile(continued, "continued.cdl")
  for _, file in ipairs({ "surfaces.cdl", "room.cdl", "bridge.cdl", "continued.cdl" }) do
    vim.cmd.edit(file)
    local formatted = lines()
    vim.cmd([[silent %left | silent normal! gg=G]])
    same(lines(), formatted)
  end
end

function tests.netcdf_is_left_alone()
  vim.fn.writefile({ "// From ncdump", "netcdf sea {", "}" }, "sea.cdl")
  vim.cmd.edit("sea.cdl")
  same({ vim.bo.filetype, vim.bo.indentexpr, vim.fn.exists(":CdlRun") }, { "netcdf", "", 0 })
  same(vim.lsp.get_clients({ _uninitialized = true }), {})
end

function tests.the_model_is_saved_and_run()
  open("room.cdl")
  vim.cmd([[%s/T_air = 295/T_air = 301/]])
  vim.cmd("CdlRun --to 600 --report T_air")
  shows("600,301")
end

function tests.the_shell_opens_on_the_model()
  open("room.cdl")
  vim.cmd("CdlShell")
  shows("cdl>")
  vim.fn.chansend(vim.bo.channel, "T_air + 1\n")
  shows("= 296")
end

function tests.health_finds_the_binary()
  vim.cmd("checkhealth cdl")
  shows("OK cdl 0.")
end

function tests.a_missing_binary_is_explained()
  vim.g.cdl = { path = "no-such-cdl" }
  vim.cmd.edit("room.cdl")
  assert(vim.fn.execute("messages"):find("`no-such-cdl` was not found", 1, true))
  vim.cmd("checkhealth cdl")
  shows("ERROR `no-such-cdl` was not found")
end

return function(name)
  local passed, reason = xpcall(tests[name], debug.traceback)
  if not passed then
    io.stderr:write(reason, "\n", table.concat(lines(), "\n"), "\n")
  end
  vim.cmd(passed and "qall!" or "cquit")
end
