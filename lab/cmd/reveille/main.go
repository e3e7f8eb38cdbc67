// Command reveille runs a core, shows what it does, and plays its radio network.
package main

import (
	"fmt"
	"os"

	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/privilege"
	"github.com/reveille5g/reveille/lab/internal/cli"
)

func main() {
	if err := privilege.Drop(""); err != nil {
		fmt.Fprintln(os.Stderr, "reveille:", err)
		os.Exit(nf.ExitUsage)
	}
	os.Exit(cli.Main())
}
