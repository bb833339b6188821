# Steady heat flow through the cells of a rod, held at 0 and 1. Any executable can stand here.
# It reads a conductivity on each line, and writes the temperature in the middle and the heat flux.
{ resistance[NR] = 1 / $1; total += 1 / $1 }
END {
    for (cell = 1; cell <= NR / 2; cell++) left += resistance[cell]
    printf "%.17g\n%.17g\n", left / total, NR / total > result
}
