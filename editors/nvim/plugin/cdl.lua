if vim.g.loaded_cdl then
  return
end
vim.g.loaded_cdl = true

local group = vim.api.nvim_create_augroup("cdl", {})

vim.api.nvim_create_autocmd("FileType", {
  group = group,
  pattern = "cdl",
  callback = function(event)
    -- Neovim's indent script for Comshare's CDL runs even after another has, so ours is set once more.
    if vim.b.did_indent then
      require("cdl.indent").attach()
    end
    require("cdl").start(event.buf)
  end,
})

vim.api.nvim_create_autocmd({ "BufFilePost", "BufWritePost" }, {
  group = group,
  callback = function(event)
    if vim.bo[event.buf].filetype == "cdl" and #vim.lsp.get_clients({ bufnr = event.buf, name = "cdl" }) == 0 then
      require("cdl").start(event.buf)
    end
  end,
})
