local n = tonumber(arg[1])
local perm, p, count = {}, {}, {}
for i = 0, n - 1 do perm[i], p[i], count[i] = i, 0, 0 end
local checksum, most, index, r = 0, 0, 0, n
while true do
  for i = 1, r - 1 do count[i] = i + 1 end
  r = 1
  for i = 0, n - 1 do p[i] = perm[i] end
  local flips = 0
  while p[0] ~= 0 do
    local i, j = 0, p[0]
    while i < j do p[i], p[j], i, j = p[j], p[i], i + 1, j - 1 end
    flips = flips + 1
  end
  checksum = index % 2 == 0 and checksum + flips or checksum - flips
  most, index = math.max(most, flips), index + 1
  while true do
    if r == n then return print(checksum .. " " .. most) end
    local first = perm[0]
    for i = 0, r - 1 do perm[i] = perm[i + 1] end
    perm[r], count[r] = first, count[r] - 1
    if count[r] > 0 then break end
    r = r + 1
  end
end
