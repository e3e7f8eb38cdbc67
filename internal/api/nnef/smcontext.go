// Package nnef is the NEF's service to the SMF (TS 29.541).
package nnef

import (
	"context"
	"errors"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// SMContext is the Nnef_SMContext service.
var SMContext = api.Service{Name: "nnef-smcontext", Version: "1.1.0"}

// The causes of a rejection, beside sbi.ContextNotFound.
const (
	NoNIDDConfiguration sbi.Cause = "NIDD_CONFIGURATION_NOT_AVAILABLE" // 403
)

// Create is an SmContextCreateData.
type Create struct {
	Session
	// Endpoint is the SMF's resource, for nsmf.Deliver.
	Endpoint  api.URI `json:"dlNiddEndPoint"`
	StatusURI api.URI `json:"notificationUri"`
	NIDD      NIDD    `json:"niddInfo,omitzero"`
	RDS       bool    `json:"rdsSupport,omitzero"` // the UE supports the Reliable Data Service
	Config    Config  `json:"smContextConfig,omitzero"`
}

// Session names the PDU session of an SM context.
type Session struct {
	SUPI  identity.SUPI         `json:"supi"`
	ID    identity.PDUSessionID `json:"pduSessionId"`
	DNN   identity.DNN          `json:"dnn"`
	Slice identity.SNSSAI       `json:"snssai"`
	NEF   string                `json:"nefId"`
}

// NIDD is a NiddInformation.
type NIDD struct {
	GPSI identity.GPSI `json:"gpsi,omitzero"`
	AF   string        `json:"afId,omitzero"`
}

// Config is an SmContextConfiguration. The first attribute is spelled as in the API.
type Config struct {
	Rate   *SmallDataRate           `json:"smalDataRateControl,omitzero"`
	Status *api.SmallDataRateStatus `json:"smallDataRateStatus,omitzero"`
}

// SmallDataRate is a SmallDataRateControl: packets in a time unit. Nil is no limit,
// or for exception data no allowance beyond the ordinary one.
type SmallDataRate struct {
	Unit              TimeUnit `json:"timeUnit"`
	Uplink            *int     `json:"maxPacketRateUl,omitzero"`
	Downlink          *int     `json:"maxPacketRateDl,omitzero"`
	ExceptionUplink   *int     `json:"maxAdditionalPacketRateUl,omitzero"`
	ExceptionDownlink *int     `json:"maxAdditionalPacketRateDl,omitzero"`
}

// TimeUnit is a SmallDataRateControlTimeUnit.
type TimeUnit string

// The time units.
const (
	Minute     TimeUnit = "MINUTE"
	SixMinutes TimeUnit = "6MINUTES"
	Hour       TimeUnit = "HOUR"
	Day        TimeUnit = "DAY"
	Week       TimeUnit = "WEEK"
)

// Created is an SmContextCreatedData.
type Created struct {
	Session
	RDS               bool `json:"rdsSupport,omitzero"`
	ExtendedBuffering bool `json:"extBufSupport,omitzero"`
	MaxPacketSize     int  `json:"maxPacketSize,omitzero"` // octets
	// URI is the response's Location.
	URI string `json:"-"`
}

// Update is an SmContextUpdateData.
type Update struct {
	Endpoint  api.URI `json:"dlNiddEndPoint,omitzero"`
	StatusURI api.URI `json:"notificationUri,omitzero"`
	Config    *Config `json:"smContextConfig,omitzero"`
	// Exception is Reveille's own attribute: TS 23.502 4.25.4 tells the NEF of
	// exception data, and TS 29.541 has nothing to tell it with.
	Exception *api.ExceptionCounter `json:"reveilleMoExpDataCounter,omitzero"`
}

// Delivery is a DeliverReqData: data from the UE.
type Delivery struct {
	Data *sbi.Binary `json:"data"`
}

// ReleaseCause is why an SM context ends.
type ReleaseCause string

// SessionReleased is the only ReleaseCause.
const SessionReleased ReleaseCause = "PDU_SESSION_RELEASED"

// Release is an SmContextReleaseData.
type Release struct {
	Cause ReleaseCause `json:"cause"`
}

// Released is an SmContextReleasedData.
type Released struct {
	Rate *api.SmallDataRateStatus `json:"smallDataRateStatus,omitzero"`
}

// Status is an SmContextStatus.
type Status string

// StatusReleased says that the NEF has ended an SM context.
const StatusReleased Status = "RELEASED"

// StatusNotification is an SmContextStatusNotification.
type StatusNotification struct {
	Status Status                   `json:"status"`
	URI    string                   `json:"smContextId"`
	Rate   *api.SmallDataRateStatus `json:"smallDataRateStatus,omitzero"`
}

// CreateSMContext connects a session to the NEF (TS 23.502 4.25.2).
func CreateSMContext(ctx context.Context, nef api.Peer, c Create) (created Created, err error) {
	response, err := SMContext.At(nef).Do(ctx, sbi.Request{Method: http.MethodPost, URI: SMContext.Path() + "/sm-contexts", Body: c, Result: &created})
	if created.URI = response.Location; err == nil && created.URI == "" {
		err = errors.New("the NEF gave its SM context no Location")
	}
	return created, err
}

// UpdateSMContext changes the SM context at uri.
func UpdateSMContext(ctx context.Context, nef api.Peer, uri string, u Update) (api.None, error) {
	return api.Call(ctx, SMContext.At(nef), http.MethodPost, uri+"/update", u)
}

// Deliver passes on a UE's data.
func Deliver(ctx context.Context, nef api.Peer, uri string, data []byte) (api.None, error) {
	return api.Call(ctx, SMContext.At(nef), http.MethodPost, uri+"/deliver", Delivery{&sbi.Binary{ContentID: "data", ContentType: "application/octet-stream", Data: data}})
}

// ReleaseSMContext ends the SM context at uri.
func ReleaseSMContext(ctx context.Context, nef api.Peer, uri string) (released Released, err error) {
	_, err = SMContext.At(nef).Do(ctx, sbi.Request{Method: http.MethodPost, URI: uri + "/release", Body: Release{SessionReleased}, Result: &released})
	return released, err
}
