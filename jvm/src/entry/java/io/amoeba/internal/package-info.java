/** The connector. Nothing in this package or under it is public API. */
package io.amoeba.internal;
