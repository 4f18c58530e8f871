local function make(depth)
  if depth == 0 then return { false, false } end
  return { make(depth - 1), make(depth - 1) }
end

local function check(tree)
  if not tree then return 0 end
  return 1 + check(tree[1]) + check(tree[2])
end

local deepest = tonumber(arg[1])
local stretch = check(make(deepest + 1))
local long_lived, total = make(deepest), 0
for half = 2, math.floor(deepest / 2) do
  local depth = 2 * half
  for _ = 1, 2 ^ (deepest - depth + 4) do total = total + check(make(depth)) end
end
print(string.format("%d %d %d", stretch, total, check(long_lived)))
