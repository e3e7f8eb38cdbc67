package nat

import (
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/userdata"
)

// recordChain is never run. Its rules' comments are the settings to put back.
const recordChain = "restore"

// match is a part of a rule.
type match = []expr.Any

// addTable makes the table in one transaction, with the guard and whatever more adds.
func addTable(conn *nftables.Conn, c Config, more func(*nftables.Table)) error {
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: tablePrefix + c.TUN})
	if err := addGuard(conn, table, c); err != nil {
		return err
	}
	if more != nil {
		more(table)
	}
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("adding nftables table %s: %w", table.Name, err)
	}
	return nil
}

func addNAT(conn *nftables.Conn, table *nftables.Table, c Config, originals []setting) {
	out := conn.AddChain(&nftables.Chain{
		Table: table, Name: "postrouting", Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource,
	})
	for _, pool := range c.AllPools {
		conn.AddRule(rule(out, "", within(familyOf(pool.Addr()).destination, pool), verdict(expr.VerdictReturn)))
	}
	for _, pool := range c.Pools {
		conn.AddRule(rule(out, "", within(familyOf(pool.Addr()).source, pool), named(expr.MetaKeyOIFNAME, expr.CmpOpNeq, c.TUN), match{&expr.Masq{}}))
	}
	addRecords(conn, conn.AddChain(&nftables.Chain{Table: table, Name: recordChain}), originals)
}

func addRecords(conn *nftables.Conn, record *nftables.Chain, originals []setting) {
	for _, s := range originals {
		conn.AddRule(rule(record, s.file+"="+s.value, verdict(expr.VerdictContinue)))
	}
}

// recordOf returns nil for a table that only guards.
func recordOf(conn *nftables.Conn, table *nftables.Table) *nftables.Chain {
	if _, err := conn.ListChain(table, recordChain); err != nil {
		return nil
	}
	return &nftables.Chain{Table: table, Name: recordChain}
}

// recorded returns the settings that a table says to put back.
func recorded(conn *nftables.Conn, table *nftables.Table) (originals []setting, err error) {
	rules, err := conn.GetRules(table, &nftables.Chain{Name: recordChain})
	if err != nil {
		return nil, fmt.Errorf("reading nftables table %s: %w", table.Name, err)
	}
	for _, r := range rules {
		if file, value, ok := strings.Cut(comment(r), "="); ok && filepath.IsLocal(file) {
			originals = append(originals, setting{file, value})
		}
	}
	return originals, nil
}

func rule(chain *nftables.Chain, comment string, parts ...match) *nftables.Rule {
	r := &nftables.Rule{Table: chain.Table, Chain: chain, Exprs: slices.Concat(parts...)}
	if comment != "" {
		r.UserData = userdata.AppendString(nil, userdata.TypeComment, comment)
	}
	return r
}

func comment(r *nftables.Rule) string {
	text, _ := userdata.GetString(r.UserData, userdata.TypeComment)
	return text
}

func meta(key expr.MetaKey, op expr.CmpOp, value ...byte) match {
	return match{&expr.Meta{Register: 1, Key: key}, &expr.Cmp{Register: 1, Op: op, Data: value}}
}

// named compares an interface's name.
func named(key expr.MetaKey, op expr.CmpOp, name string) match {
	return meta(key, op, append([]byte(name), 0)...)
}

// within matches the address at an offset of the IP header.
func within(offset uint32, p netip.Prefix) match {
	address := p.Masked().Addr()
	length := address.BitLen() / 8
	return append(meta(expr.MetaKeyNFPROTO, expr.CmpOpEq, byte(familyOf(address).table)),
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: uint32(length)},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: uint32(length), Mask: net.CIDRMask(p.Bits(), address.BitLen()), Xor: make([]byte, length)},
		&expr.Cmp{Register: 1, Op: expr.CmpOpEq, Data: address.AsSlice()},
	)
}

func verdict(kind expr.VerdictKind) match { return match{&expr.Counter{}, &expr.Verdict{Kind: kind}} }
