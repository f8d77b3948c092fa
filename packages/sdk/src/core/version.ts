/** This package's version. A test keeps it equal to the one in package.json. */
export const version: string = "0.1.0"

/** The short commit that the package was built from. The build fills it in. */
export const commit: string | null = null
