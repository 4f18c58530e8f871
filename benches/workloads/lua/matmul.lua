local n = tonumber(arg[1])

local function generate(item)
  local matrix = {}
  for i = 1, n do
    local row = {}
    for j = 1, n do row[j] = item(i, j) end
    matrix[i] = row
  end
  return matrix
end

local function build(seed)
  return generate(function(i, j) return (((i - 1) * seed + (j - 1) * 7) % 19 - 9) / 8 end)
end

local function multiply(a, b)
  local product = {}
  for i = 1, n do
    local row, result = a[i], {}
    for j = 1, n do
      local sum = 0
      for k = 1, n do sum = sum + row[k] * b[k][j] end
      result[j] = sum
    end
    product[i] = result
  end
  return product
end

local total = 0
for _, row in ipairs(multiply(build(3), build(5))) do
  for j = 1, n do total = total + math.abs(row[j]) end
end
print(string.format("%.3f", total))
