if vim.b.did_ftplugin then
  return
end
vim.b.did_ftplugin = 1

vim.bo.commentstring = "// %s"
vim.bo.comments = "s1:/*,mb:*,ex:*/,:///,://"
vim.bo.expandtab = true
vim.bo.shiftwidth = 2
vim.bo.softtabstop = -1
vim.opt_local.iskeyword:append("'")

vim.api.nvim_buf_create_user_command(0, "CdlRun", function(command)
  require("cdl").run(0, command.fargs)
end, { nargs = "*", desc = "Run the model, with any flags of `cdl run`" })

vim.api.nvim_buf_create_user_command(0, "CdlShell", function(command)
  require("cdl").shell(0, command.fargs)
end, { nargs = "*", desc = "Open the shell on the model" })

vim.b.undo_ftplugin = "setlocal commentstring< comments< expandtab< shiftwidth< softtabstop< iskeyword<"
  .. " | delcommand -buffer CdlRun | delcommand -buffer CdlShell"
