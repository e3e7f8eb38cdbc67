// Package nnrf is the NRF's services (TS 29.510), and every other function's
// side of them: registering, and finding peers.
package nnrf

import (
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The services.
var (
	Management = api.Service{Name: "nnrf-nfm", Version: "1.2.6"}
	Discovery  = api.Service{Name: "nnrf-disc", Version: "1.2.6"}
)

// NFType is the kind of a network function.
type NFType string

// The kinds that Reveille is or looks for.
const (
	AMF  NFType = "AMF"
	AUSF NFType = "AUSF"
	SMF  NFType = "SMF"
	UDM  NFType = "UDM"
	SMSF NFType = "SMSF"
	NEF  NFType = "NEF"
	UPF  NFType = "UPF"
)

// Status is an NFStatus or an NFServiceStatus.
type Status string

// The statuses that Reveille sets.
const (
	Registered Status = "REGISTERED" // it can be discovered
	Suspended  Status = "SUSPENDED"  // its heartbeats have stopped
)

// The causes of a rejection, beside those of package sbi (TS 29.500 5.2.7.2).
const (
	InvalidQueryParam   sbi.Cause = "INVALID_QUERY_PARAM"
	OptionalIEIncorrect sbi.Cause = "OPTIONAL_IE_INCORRECT"
)

// Profile is an NFProfile.
type Profile struct {
	ID        api.NFInstanceID  `json:"nfInstanceId"`
	Type      NFType            `json:"nfType"`
	Status    Status            `json:"nfStatus"`
	Heartbeat int               `json:"heartBeatTimer,omitzero"` // seconds
	PLMNs     []identity.PLMN   `json:"plmnList,omitempty"`
	Slices    []identity.SNSSAI `json:"sNssais,omitempty"`
	FQDN      string            `json:"fqdn,omitzero"`
	IPv4      []netip.Addr      `json:"ipv4Addresses,omitempty"`
	IPv6      []netip.Addr      `json:"ipv6Addresses,omitempty"`
	Priority  int               `json:"priority,omitzero"`
	Sets      []string          `json:"nfSetIdList,omitempty"`
	AMFInfo   *AMFInfo          `json:"amfInfo,omitzero"`
	SMFInfo   *SMFInfo          `json:"smfInfo,omitzero"`
	UPFInfo   *UPFInfo          `json:"upfInfo,omitzero"`
	// Release 15 lists the services, and later releases map them.
	ServiceList []Service          `json:"nfServices,omitempty"`
	ServiceMap  map[string]Service `json:"nfServiceList,omitempty"`
}

// Service is an NFService.
type Service struct {
	ID        string     `json:"serviceInstanceId"`
	Name      string     `json:"serviceName"`
	Versions  []Version  `json:"versions"`
	Scheme    string     `json:"scheme"`
	Status    Status     `json:"nfServiceStatus"`
	FQDN      string     `json:"fqdn,omitzero"`
	Endpoints []Endpoint `json:"ipEndPoints,omitempty"`
	Prefix    string     `json:"apiPrefix,omitzero"`
}

// Version is an NFServiceVersion.
type Version struct {
	InURI string `json:"apiVersionInUri"`
	Full  string `json:"apiFullVersion"`
}

// Endpoint is an IpEndPoint.
type Endpoint struct {
	IPv4 netip.Addr `json:"ipv4Address,omitzero"`
	IPv6 netip.Addr `json:"ipv6Address,omitzero"`
	Port uint16     `json:"port,omitzero"`
}

// AMFInfo is an AmfInfo.
type AMFInfo struct {
	Set    string           `json:"amfSetId"`
	Region string           `json:"amfRegionId"`
	GUAMIs []identity.GUAMI `json:"guamiList"`
	TAIs   []identity.TAI   `json:"taiList,omitempty"`
	// BackupFor lists the GUAMIs that the AMF serves if their own AMF fails.
	BackupFor []identity.GUAMI `json:"backupInfoAmfFailure,omitempty"`
}

// SMFInfo is an SmfInfo.
type SMFInfo struct {
	Slices []SMFSlice `json:"sNssaiSmfInfoList"`
}

// SMFSlice is the DNNs that an SMF serves on a slice.
type SMFSlice struct {
	Slice identity.SNSSAI `json:"sNssai"`
	DNNs  []SMFDNN        `json:"dnnSmfInfoList"`
}

// UPFInfo is a UpfInfo.
type UPFInfo struct {
	Slices     []UPFSlice     `json:"sNssaiUpfInfoList"`
	Interfaces []UPFInterface `json:"interfaceUpfInfoList,omitempty"`
	TAIs       []identity.TAI `json:"taiList,omitempty"`
	Redundant  bool           `json:"redundantGtpu,omitzero"`
	Forwarding bool           `json:"dataForwarding,omitzero"`
}

// UPFSlice is the DNNs that a UPF serves on a slice.
type UPFSlice struct {
	Slice identity.SNSSAI `json:"sNssai"`
	DNNs  []SMFDNN        `json:"dnnUpfInfoList"`
}

// UPFInterface is an InterfaceUpfInfoItem.
type UPFInterface struct {
	Type string       `json:"interfaceType"`
	IPv4 []netip.Addr `json:"ipv4EndpointAddresses,omitempty"`
	IPv6 []netip.Addr `json:"ipv6EndpointAddresses,omitempty"`
}

// SMFDNN is a DnnSmfInfoItem, or a DnnUpfInfoItem.
type SMFDNN struct {
	DNN identity.DNN `json:"dnn"`
}

// NewProfile describes a function at host. Its instance ID follows from its
// type and address, so that it is the same function after a restart.
func NewProfile(t NFType, host config.SBIHost, network *config.Network, services ...api.Service) Profile {
	p := Profile{
		ID:   api.NFInstanceID(instanceID(t, host)),
		Type: t, Status: Registered, PLMNs: []identity.PLMN{network.PLMN}, Slices: network.Slices,
		ServiceMap: map[string]Service{},
	}
	endpoint := Endpoint{Port: host.SBIPort}
	if host.Address.Is4() {
		endpoint.IPv4, p.IPv4 = host.Address, []netip.Addr{host.Address}
	} else {
		endpoint.IPv6, p.IPv6 = host.Address, []netip.Addr{host.Address}
	}
	for _, s := range services {
		service := Service{
			ID: s.Name, Name: s.Name, Versions: []Version{{s.Major(), s.Version}},
			Scheme: host.Scheme(), Status: Registered, Endpoints: []Endpoint{endpoint},
		}
		p.ServiceList, p.ServiceMap[service.ID] = append(p.ServiceList, service), service
	}
	return p
}

func instanceID(t NFType, host config.SBIHost) string { return host.InstanceID(string(t)) }

// subscription is a SubscriptionData for all functions of one type.
type subscription struct {
	Callback  string           `json:"nfStatusNotificationUri"`
	Requester api.NFInstanceID `json:"reqNfInstanceId,omitzero"`
	Type      NFType           `json:"reqNfType,omitzero"`
	Condition struct {
		Type NFType `json:"nfType"`
	} `json:"subscrCond,omitzero"`
	Validity time.Time `json:"validityTime,omitzero"`
}

// notification is a NotificationData.
type notification struct {
	Event string `json:"event"`
	URI   string `json:"nfInstanceUri"`
}
