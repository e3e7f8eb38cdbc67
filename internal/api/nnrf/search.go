package nnrf

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
)

// searchResult is a SearchResult.
type searchResult struct {
	Validity   int         `json:"validityPeriod,omitzero"` // seconds
	Candidates []candidate `json:"nfInstances,omitzero"`
}

// candidate is the part of an NFProfile that says where its services are, so
// that nothing else in a foreign profile can fail a search. Addresses are text,
// because some cores put host names there.
type candidate struct {
	Priority    int              `json:"priority,omitzero"`
	FQDN        string           `json:"fqdn,omitzero"`
	IPv4        []string         `json:"ipv4Addresses,omitempty"`
	IPv6        []string         `json:"ipv6Addresses,omitempty"`
	ServiceList []offer          `json:"nfServices,omitempty"`
	ServiceMap  map[string]offer `json:"nfServiceList,omitempty"`
}

// offer is the same part of an NFService.
type offer struct {
	Name      string `json:"serviceName,omitzero"`
	Scheme    string `json:"scheme,omitzero"`
	Status    Status `json:"nfServiceStatus,omitzero"`
	FQDN      string `json:"fqdn,omitzero"`
	Prefix    string `json:"apiPrefix,omitzero"`
	Endpoints []struct {
		IPv4 string `json:"ipv4Address,omitzero"`
		IPv6 string `json:"ipv6Address,omitzero"`
		Port uint16 `json:"port,omitzero"`
	} `json:"ipEndPoints,omitempty"`
}

// apiRoot says where a service is (TS 29.510 6.1.6.2.3), or "" if it is not
// offered with the scheme.
func (c candidate) apiRoot(service, scheme string) string {
	usualPort := uint16(80)
	if scheme == "https" {
		usualPort = 443
	}
	var offers []offer
	for _, id := range slices.Sorted(maps.Keys(c.ServiceMap)) {
		offers = append(offers, c.ServiceMap[id])
	}
	for _, o := range append(offers, c.ServiceList...) {
		host, port := "", usualPort
		if len(o.Endpoints) > 0 {
			host, port = cmp.Or(o.Endpoints[0].IPv4, o.Endpoints[0].IPv6), cmp.Or(o.Endpoints[0].Port, port)
		}
		host = cmp.Or(host, o.FQDN, cmp.Or(c.IPv4...), c.FQDN, cmp.Or(c.IPv6...))
		if o.Name != service || o.Status != Registered || o.Scheme != scheme || host == "" {
			continue
		}
		if strings.Contains(o.Prefix, "://") { // free5GC puts the whole API root here
			o.Prefix = ""
		}
		return strings.TrimSuffix(scheme+"://"+net.JoinHostPort(host, strconv.Itoa(int(port)))+"/"+strings.Trim(o.Prefix, "/"), "/")
	}
	return ""
}
