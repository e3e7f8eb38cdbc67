// Package nat opens the data network to the UEs of a Linux host: it turns on
// forwarding, masquerades the pools, keeps UEs from the core, and undoes it all.
//
// All that it must undo is written in its nftables table, which outlives a
// killed process and, like the settings, not a reboot.
package nat

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/google/nftables"
)

// tablePrefix and the TUN's name make a table's.
const tablePrefix = "reveille-"

// Config describes N6.
type Config struct {
	TUN   string
	Pools []netip.Prefix
	// AllPools include other anchors'. What goes to a UE there keeps its source.
	AllPools []netip.Prefix
	// Core is where the core listens, which UEs may not reach. An unspecified address
	// stands for all of this host's.
	Core      []netip.AddrPort
	OffLimits []netip.Prefix
}

// Guard only keeps UEs from the core and from what is off limits, until Undo. Even
// with no forwarding they reach this host. The caller holds the TUN.
func Guard(c Config) error {
	defer takeTurn()()
	if err := undo(c.TUN); err != nil {
		return explain(err)
	}
	if err := addTable(new(nftables.Conn), c, nil); err != nil {
		return explain(err)
	}
	return nil
}

// Start is Guard with forwarding and NAT.
func Start(c Config, log *slog.Logger) error {
	defer takeTurn()()
	if err := undo(c.TUN); err != nil {
		return explain(err)
	}
	if err := start(c, log); err != nil {
		return errors.Join(explain(err), undo(c.TUN))
	}
	log.Info("forwarding and NAT are on", "pools", c.Pools, "nftables_table", "inet "+tablePrefix+c.TUN)
	return nil
}

func start(c Config, log *slog.Logger) error {
	var changes, originals []setting
	for _, f := range familiesOf(c.Pools) {
		change, original, err := f.planForwarding()
		if err != nil {
			return err
		}
		changes, originals = append(changes, change...), append(originals, original...)
	}
	conn := new(nftables.Conn)
	// The guard and the record are in place before anything is forwarded.
	if err := addTable(conn, c, func(t *nftables.Table) { addNAT(conn, t, c, originals) }); err != nil {
		return err
	}
	if err := passFirewalls(conn, c, log); err != nil {
		return err
	}
	for _, s := range changes {
		if err := s.write(); err != nil {
			return err
		}
	}
	return nil
}

// Undo removes what Start or Guard made for a TUN, in this process or in one that
// was killed, and for any TUN that is gone.
func Undo(tun string) error {
	defer takeTurn()()
	return undo(tun)
}

func undo(tun string) error {
	conn := new(nftables.Conn)
	all, err := tables(conn)
	if err != nil {
		return err
	}
	var ended []*nftables.Table
	var heir *nftables.Chain // the record of a UPF that still forwards
	for _, t := range all {
		owner := strings.TrimPrefix(t.Name, tablePrefix)
		if _, gone := net.InterfaceByName(owner); owner == tun || gone != nil {
			ended = append(ended, t)
		} else if record := recordOf(conn, t); record != nil {
			heir = record
		}
	}
	for _, t := range ended {
		originals, err := recorded(conn, t)
		if err != nil {
			return err
		}
		if heir != nil { // the last UPF to stop puts back what each one found
			addRecords(conn, heir, originals)
		} else if err := restore(originals); err != nil {
			return err
		}
		if err := removePasses(conn, t.Name); err != nil {
			return err
		}
		conn.DelTable(t)
		if err := conn.Flush(); err != nil {
			return fmt.Errorf("removing nftables table %s: %w", t.Name, err)
		}
	}
	return nil
}

// Explain says how far UEs get without Start, and the fix.
func Explain(pools []netip.Prefix, log *slog.Logger) {
	forwards := func(f family) bool {
		now, _ := read(f.forwarding) // a family that the kernel lacks forwards nothing
		return now.value == "1"
	}
	if slices.ContainsFunc(familiesOf(pools), forwards) {
		log.Warn("NAT is off, so UEs reach only this host, unless the data network routes their pools back here: set upf.nat to true")
	} else if len(pools) > 0 {
		log.Warn("forwarding and NAT are off, so UEs reach only this host: set upf.nat to true")
	}
}

func tables(conn *nftables.Conn) ([]*nftables.Table, error) {
	all, err := conn.ListTablesOfFamily(nftables.TableFamilyINet)
	if err != nil {
		return nil, fmt.Errorf("reading nftables: %w", err)
	}
	return slices.DeleteFunc(all, func(t *nftables.Table) bool { return !strings.HasPrefix(t.Name, tablePrefix) }), nil
}

func explain(err error) error {
	if _, isSetting := errors.AsType[*os.PathError](err); isSetting {
		return err
	}
	return fmt.Errorf("%w: it takes CAP_NET_ADMIN, and Linux 5.2 or later with nf_tables, nft_masq and nft_fib_inet", err)
}
