-- Edits `main.sg` as a user would, through Neovim's own client. It exits with 1 at the first thing that is wrong.

local function await(what, condition)
  assert(vim.wait(30000, condition, 10), "waited in vain for " .. what)
end

local function press(keys)
  vim.api.nvim_feedkeys(vim.api.nvim_replace_termcodes(keys, true, false, true), "x", false)
end

local function text(buffer)
  return table.concat(vim.api.nvim_buf_get_lines(buffer, 0, -1, false), "\n")
end

local function ask(method, more)
  local parameters = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), more or {})
  local _, reply = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, parameters, 30000)))
  return assert(reply.result, method .. " has no result")
end

local function drive()
  local main = vim.api.nvim_get_current_buf()
  await("the error", function() return #vim.diagnostic.get(main) == 1 end)
  assert(vim.diagnostic.get(main)[1].message:find("unhandled effect `Console`"))

  vim.fn.search("println")
  local cursor = vim.lsp.util.make_range_params(0, "utf-16")
  local action = ask("codeAction", { range = cursor.range, context = { diagnostics = {} } })[1]
  vim.lsp.util.apply_workspace_edit(action.edit, "utf-16")
  await("the error to go", function() return #vim.diagnostic.get(main) == 0 end)

  vim.fn.search("::price", "e")
  assert(ask("hover").contents.value:find("price: fn%(String%) Int.*What an item costs"))
  assert(ask("completion")[1].label == "price")
  assert(#ask("references", { context = { includeDeclaration = true } }) == 2)
  vim.fn.search("tea")
  assert(ask("signatureHelp").signatures[1].label == "price(item: String) Int")

  vim.fn.search("::price", "be")
  press("gd")
  await("the definition", function() return vim.fn.expand("%:t") == "prices.sg" end)
  assert(vim.fn.expand("<cword>") == "price")
  vim.lsp.buf.rename("cost")
  await("the rename", function() return text(main):find("prices::cost") end)

  vim.api.nvim_set_current_buf(main)
  vim.api.nvim_buf_set_lines(main, 0, -1, false, { (text(main):gsub("\n%s*", "  ")) })
  vim.lsp.util.apply_text_edits(ask("formatting", { options = { tabSize = 4, insertSpaces = true } }), main, "utf-16")
  vim.cmd("wall")
end

local is_right, problem = xpcall(drive, debug.traceback)
if not is_right then
  io.stderr:write(problem .. "\n")
end
vim.cmd(is_right and "qall!" or "cquit")
